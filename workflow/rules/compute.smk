# Snakemake wipes a rule's outputs before it runs, and an earlier store must outlive a rerun that fails.
# So each job swaps its store in whole, and then writes its declared output, which stands for the store.


rule ingest:
    """Read a dataset's files into datasets/{dataset}.zarr, unless it is a store that is read in place."""
    input:
        mvflow.inputs("ingest"),
    output:
        paths.root / "datasets/{dataset}.json",
    log:
        paths.logs / "ingest/{dataset}.log",
    wildcard_constraints:
        dataset=DATASET,
    resources:
        mem_mb=mvflow.mem_mb("ingest"),
        runtime=mvflow.runtime("ingest"),
    params:
        version=__version__,
        settings=mvflow.settings("ingest"),
        fingerprint=mvflow.fingerprint("ingest"),
    run:
        mvflow.execute("ingest", wildcards, threads)


rule analyse:
    """Run one analysis on one dataset, into results.zarr and its table."""
    input:
        mvflow.inputs("analyse"),
    output:
        paths.root / "{analysis}/{dataset}/results.tsv",
        paths.root / "{analysis}/{dataset}/features.tsv",
    log:
        paths.logs / "analyse/{analysis}/{dataset}.log",
    wildcard_constraints:
        analysis=ANALYSIS,
        dataset=DATASET,
    localrule: submits_workers
    threads: mvflow.threads("analyse")
    resources:
        mem_mb=mvflow.mem_mb("analyse"),
        runtime=mvflow.runtime("analyse"),
    params:
        version=__version__,
        settings=mvflow.settings("analyse"),
        fingerprint=mvflow.fingerprint("analyse"),
    run:
        mvflow.execute("analyse", wildcards, threads)


rule combine:
    """Pool the results of one analysis over its datasets."""
    input:
        mvflow.inputs("combine"),
    output:
        paths.root / "{analysis}/combined/results.tsv",
    log:
        paths.logs / "combine/{analysis}.log",
    wildcard_constraints:
        analysis=COMBINING,
    resources:
        mem_mb=mvflow.mem_mb("combine"),
        runtime=mvflow.runtime("combine"),
    params:
        version=__version__,
        fingerprint=mvflow.fingerprint("combine"),
    run:
        mvflow.execute("combine", wildcards, threads)


rule study:
    """Run one study of power and level, into results.zarr and its table."""
    input:
        mvflow.inputs("study"),
    output:
        paths.root / "studies/{study}/power.tsv",
    log:
        paths.logs / "study/{study}.log",
    wildcard_constraints:
        study=STUDY,
    localrule: submits_workers
    threads: mvflow.threads("study")
    resources:
        mem_mb=mvflow.mem_mb("study"),
        runtime=mvflow.runtime("study"),
    params:
        version=__version__,
        settings=mvflow.settings("study"),
        fingerprint=mvflow.fingerprint("study"),
    run:
        mvflow.execute("study", wildcards, threads)


rule store:
    """Bring a results.zarr up to date for a rule that names it as an input."""
    input:
        mvflow.table_beside_store,
    output:
        update(directory(paths.root / "{section}/{name}/results.zarr")),
    log:
        paths.logs / "store/{section}/{name}.log",
    wildcard_constraints:
        section=f"{ANALYSIS}|studies",
        name=f"{DATASET}|{STUDY}|combined",
    localrule: True
    run:
        pass


use rule store as incidents with:
    output:
        update(paths.root / "{section}/{name}/incidents.tsv"),
    log:
        paths.logs / "store/{section}/{name}.incidents.log",
