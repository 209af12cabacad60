rule report:
    """Gather all results. `update` keeps the earlier files if this job fails."""
    input:
        wiring.needs("report"),
    output:
        report(update(wiring.report), caption="../report/report.rst", category="Results"),
        report(update(wiring.summary), caption="../report/summary.rst", category="Results"),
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
        order=wiring.order("report"),
    shell:
        JOB


rule verdict:
    """Fail the workflow, after all else is done, if any dataset failed."""
    input:
        failures=wiring.failures,
        others=[wiring.report, wiring.summary, wiring.report_receipt],
    output:
        touch(wiring.complete),
    log:
        wiring.verdict_log,
    localrule: True
    conda:
        own_environment
    shell:
        "tee {log:q} < {input.failures:q} >&2; test ! -s {input.failures:q}"
