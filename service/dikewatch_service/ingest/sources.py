"""Options that the district file has saved for a source."""

from fnmatch import fnmatchcase

from dikewatch_service.district.mistakes import need_known
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Options


def with_source(options: Options, district: District | None, origin: str) -> Options:
    """Fill in the options of the source that is named, or whose pattern the file's name matches."""
    sources = district.file.sources if district else {}
    if options.source is not None:
        need_known(options.source, sources, "source")
        names = [options.source]
    else:
        names = [
            name for name, each in sources.items() if each.files and fnmatchcase(origin.lower(), each.files.lower())
        ]
    if len(names) > 1:
        raise InputError(f"its name fits the sources {' and '.join(names)}; choose with --source")
    if not names:
        return options
    saved = sources[names[0]]
    given = saved.model_dump(exclude={"files"}) | options.model_dump(exclude_defaults=True)
    return Options(**given | {"source": names[0], "columns": saved.columns | options.columns})
