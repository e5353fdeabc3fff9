"""Takes an import's records out of force, as if it had never come. No row is deleted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Table, bindparam, select, update
from sqlmodel import Session, SQLModel, col

from dikewatch_db.records import read_frame, repeats_of
from dikewatch_db.tables import Import, ImportPart


@dataclass(frozen=True, kw_only=True)
class Withdrawn:
    """Numbers of records."""

    removed: int
    # Older values that the import had corrected, and that stand again.
    restored: int
    # Another import holds them too, and is now their origin.
    kept: int


def withdraw_records(session: Session, import_id: int) -> Withdrawn:
    """Mark each record as replaced by its own import, unless another import holds it too."""
    parts = select(col(ImportPart.table_name), col(ImportPart.key)).where(col(ImportPart.import_id) == import_id)
    keys = {name: key for name, key in session.connection().execute(parts)}  # noqa: C416
    counts = [_from_table(session, SQLModel.metadata.tables[name], key, import_id) for name, key in keys.items()]
    removed, restored, kept = (sum(each[place] for each in counts) for place in range(3))
    return Withdrawn(removed=removed, restored=restored, kept=kept)


def _from_table(session: Session, table: Table, key: list[str], import_id: int) -> tuple[int, int, int]:
    connection, is_own = session.connection(), table.c.import_id == import_id
    heirs = _heirs(session, table, import_id)
    columns = select(table.c.id, table.c.replaced_by, *(table.c[name] for name in key))
    older = read_frame(session, columns.where(table.c.replaced_by == import_id))
    by_id, restored = update(table).where(table.c.id == bindparam("record")), 0
    if len(older):
        # What the import replaced is now replaced by the heir, or by whatever replaced the import, or stands again.
        own = read_frame(session, columns.where(is_own, table.c.time.between(older["time"].min(), older["time"].max())))
        own["successor"] = own["id"].map(heirs["heir"]).fillna(own["replaced_by"].astype(float))
        older = older.merge(own[[*key, "successor"]], on=key)
        restored = int(older["successor"].isna().sum())
        links = [
            {"record": record, "successor": None if np.isnan(successor) else int(successor)}
            for record, successor in zip(older["id"].tolist(), older["successor"].tolist(), strict=True)
        ]
        connection.execute(by_id.values(replaced_by=bindparam("successor")), links)
    if len(heirs):
        handed_over = by_id.values(import_id=bindparam("heir"), source_row=bindparam("row"))
        connection.execute(handed_over, [dict(each) for each in heirs.reset_index().to_dict("records")])  # type: ignore[arg-type]
    removed = connection.execute(update(table).where(is_own).values(replaced_by=import_id)).rowcount
    return removed, restored, len(heirs)


def _heirs(session: Session, table: Table, import_id: int) -> pd.DataFrame:
    """Return, by record, the first other import that held it unchanged, and the row there."""
    own = read_frame(session, select(table.c.id).where(table.c.import_id == import_id))["id"].sort_values()
    ids = pd.Index(own, dtype=np.int64)
    others = select(ImportPart).join(Import).where(col(Import.withdrawn_at).is_(None), col(Import.id) != import_id)
    found = [np.empty((0, 3), dtype=np.int64)]
    for part in session.scalars(others.where(col(ImportPart.table_name) == table.name).order_by(col(Import.id))):
        pairs = repeats_of(part)
        if len(pairs) and len(pairs := pairs[ids.get_indexer(pd.Index(pairs[:, 0])) >= 0]):
            found.append(np.column_stack([pairs, np.full(len(pairs), part.import_id)]))
    heirs = pd.DataFrame(np.concatenate(found), columns=["record", "row", "heir"])
    return heirs.drop_duplicates("record").set_index("record")
