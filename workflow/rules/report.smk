rule report:
    """Gather all results into the summary and the report."""
    input:
        wiring.needs("report"),
    output:
        published(),
        wiring.failures,
        wiring.report_receipt,
    log:
        wiring.report_log,
    conda:
        own_environment
    resources:
        mem_mb=wiring.mem_mb("report"),
        runtime=wiring.runtime("report"),
    params:
        job=wiring.arguments("report"),
    shell:
        JOB


rule verdict:
    """Fail the workflow, after all else is done, if any dataset failed."""
    input:
        failures=wiring.failures,
        receipt=wiring.report_receipt,
    output:
        touch(wiring.complete),
    log:
        wiring.verdict_log,
    localrule: True
    conda:
        own_environment
    shell:
        "tee {log:q} < {input.failures:q} >&2; test ! -s {input.failures:q}"
