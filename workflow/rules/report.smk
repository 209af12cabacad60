rule report:
    """Gather all results into the summary and the report. `update` keeps the earlier ones until then."""
    input:
        mvflow.inputs("report"),
    output:
        report(update(paths.summary), "../report/summary.rst", "Results"),
        report(update(paths.report), "../report/report.rst", "Results"),
    log:
        paths.logs / "report/all.log",
    resources:
        mem_mb=mvflow.mem_mb("report"),
        runtime=mvflow.runtime("report"),
    params:
        version=__version__,
        fingerprint=mvflow.fingerprint("report"),
    run:
        mvflow.execute("report", wildcards, threads)
