"""Bringing one store up to date: a dataset, an analysis of it, or a study."""

import datetime
import json
import logging
from pathlib import Path

import xarray as xr

from mvflow.errors import MvflowError
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.cluster.connection import Connection
from mvflow.execution.runner import Runner
from mvflow.io.fingerprint import file_fingerprint, fingerprint, in_place, input_files
from mvflow.io.ingest import ingest, with_findings
from mvflow.pipeline.graph import Item
from mvflow.pipeline.order import Order
from mvflow.storage.files import write_whole
from mvflow.storage.manifest import stored_attrs
from mvflow.storage.store import read_store, write_store

log = logging.getLogger("mvflow")


def ingest_dataset(order: Order, item: Item) -> None:
    ingest(order.config.datasets[item.dataset], order.layout.dataset(item.dataset))


def compute(order: Order, item: Item, connection: Connection) -> None:
    title = " on ".join(filter(None, [item.name, item.dataset]))
    checkpoints = Checkpoints(order.layout.checkpoints(item.key))
    runner = Runner(connection, checkpoints, title)
    results = _study(order, item, runner) if order.rule == "study" else _analysis(order, item, runner)
    if item.dataset:
        spec = order.config.datasets[item.dataset]
        if in_place(spec) and fingerprint(spec) != order.fingerprints[item.dataset]:
            checkpoints.clear()
            raise MvflowError(f"{spec.path} changed while it was being read. Run again once it is at rest.")
        results.attrs |= {
            "dataset": item.dataset,
            "dataset_settings": spec.model_dump_json(exclude_unset=True),
        }
    results.attrs |= {
        "key": item.key,
        "inputs": json.dumps({path: file_fingerprint(path) for path in _inputs(order, item)}),
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    }
    write_store(results, str(item.store), "results")
    checkpoints.clear()
    log.info("%s: done", title, extra={"file_only": True})


def _analysis(order: Order, item: Item, runner: Runner) -> xr.Dataset:
    from mvflow.api.analyses import run_analysis

    array, source = order.open(item.dataset)
    array = with_findings(array, order.config.datasets[item.dataset])
    analysis = order.config.analysis_for(item.name, item.dataset)
    earlier = None
    if analysis.windows and stored_attrs(str(item.store), verify=True):
        earlier = read_store(str(item.store), "results")
    results = run_analysis(array, analysis, order.config.seed, runner, source, earlier)
    return results.assign_attrs(analysis=item.name)


def _study(order: Order, item: Item, runner: Runner) -> xr.Dataset:
    from mvflow.report.summary import as_tsv
    from mvflow.studies.run import run_study, study_table

    array, source = order.open(item.dataset) if item.dataset else (None, None)
    study = order.config.studies[item.name]
    if item.dataset and study.missing is None:
        study = study.model_copy(update={"missing": order.config.datasets[item.dataset].missing})
    results = run_study(study, order.config.seed, runner, array, source)
    write_whole(Path(str(item.store)).with_name("power.tsv"), as_tsv(study_table(results)))
    return results


def _inputs(order: Order, item: Item) -> list[str]:
    files = input_files(order.config.datasets[item.dataset]) if item.dataset else []
    if order.rule == "study":
        return files + order.config.studies[item.name].input_files()
    sets = order.config.analyses[item.name].sets
    return [*files, sets] if isinstance(sets, str) else files
