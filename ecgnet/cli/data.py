"""`data`."""

from collections import Counter

from ecgnet.cli.main import Parser
from ecgnet.datasets.catalogue import DATABASES
from ecgnet.datasets.download import is_present
from ecgnet.datasets.labels import SCHEMES, UNREADABLE, symbol_classes
from ecgnet.datasets.sources import open_datasets
from ecgnet.files import data_root
from ecgnet.reports.tables import Table, printable


def _describe(dataset: str, scheme: str, per_record: bool) -> None:
    known = DATABASES.get(dataset)
    sources = open_datasets([f"{dataset}:all" if known else dataset])
    classes = symbol_classes(SCHEMES.get(scheme, {}))
    counts, rates, leads, seconds = {}, set(), Counter[str](), 0.0
    for source in sources:
        record, beats = source.load()
        symbols = [] if beats is None else beats.labels.tolist()
        labels = [classes.get(symbol, UNREADABLE) for symbol in symbols] if classes else symbols
        counts[source.name] = Counter(labels if source.label is None else [source.label])
        rates.add(record.fs)
        leads.update(record.leads)
        seconds += record.duration
    print(f"{dataset}: {known.title} ({known.credit}), from PhysioNet" if known else printable(dataset))
    partial = f" of {known.records}" if known and len(sources) < known.records else ""
    subjects = len({source.subject for source in sources})
    print(f"{len(sources)}{partial} records, {subjects} subjects, {seconds / 3600:.1f} hours")
    print(f"Rates: {', '.join(f'{fs:g}' for fs in sorted(rates))} Hz")
    print(printable(f"Leads: {', '.join(f'{name} ({count})' for name, count in leads.most_common())}"))
    if known and known.left_out:
        print(f"Training and scoring leave out the paced {', '.join(known.left_out)}, unless given {dataset}:all.")
    total = sum(counts.values(), Counter[str]())
    names = [name for name, _ in total.most_common()]
    rows = [*(counts.items() if per_record else []), ("Records" if sources[0].label else "Beats", total)]
    print(Table(["", *names], [[name, *(f"{count[label]:,}" for label in names)] for name, count in rows]))


def data(arguments: list[str]) -> None:
    parser = Parser("data")
    parser.add_argument(
        "datasets", nargs="*", metavar="DATASET", help="a database, folder or manifest (none: list the databases)"
    )
    parser.add_argument("--labels", choices=[*SCHEMES, "symbols"], default="aami", help="how beats are grouped")
    parser.add_argument("--records", action="store_true", help="give the counts of each record")
    options = parser.parse_args(arguments)
    for dataset in options.datasets:
        _describe(dataset, options.labels, options.records)
    if not options.datasets:
        for name, database in DATABASES.items():
            print(f"{name:<10}{'present' if is_present(data_root() / name) else 'missing':<9}{database.title}")
        print(f"\nDatabases are kept in {data_root()}. `ecgnet data NAME` fetches one.")
