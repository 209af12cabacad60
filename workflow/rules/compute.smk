rule ingest:
    """Read a dataset, or a batch of small ones, into Zarr stores."""
    output:
        wiring.receipt("ingest"),
    log:
        wiring.log("ingest"),
    conda:
        own_environment
    threads: wiring.threads("ingest")
    resources:
        mem_mb=wiring.mem_mb("ingest"),
        runtime=wiring.runtime("ingest"),
    params:
        job=wiring.arguments("ingest"),
    shell:
        JOB


rule analyse:
    """Run one analysis on a dataset, or on a batch of small ones."""
    input:
        wiring.needs("analyse"),
    output:
        wiring.receipt("analyse"),
    log:
        wiring.log("analyse"),
    conda:
        own_environment
    localrule: wiring.submits
    threads: wiring.threads("analyse")
    resources:
        mem_mb=wiring.mem_mb("analyse"),
        runtime=wiring.runtime("analyse"),
    params:
        job=wiring.arguments("analyse"),
    shell:
        JOB


rule study:
    """Run one study of power and level."""
    input:
        wiring.needs("study"),
    output:
        wiring.receipt("study"),
    log:
        wiring.log("study"),
    conda:
        own_environment
    localrule: wiring.submits
    threads: wiring.threads("study")
    resources:
        mem_mb=wiring.mem_mb("study"),
        runtime=wiring.runtime("study"),
    params:
        job=wiring.arguments("study"),
    shell:
        JOB
