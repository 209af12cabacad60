def test_a_run_prints_the_answer_of_an_analysis_without_enrichment(project):
    assert "differ in 1 of 3 sets." in project.run()
