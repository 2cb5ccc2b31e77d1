import { fold } from "../cells.ts";
import { type Entry, given } from "../entries.ts";
import {
  type BatchContext,
  differs,
  matchEntries,
  newIds,
  type Outcome,
  type Stored,
  saveKeys,
} from "../matching.ts";
import type { Item } from "./read.ts";

type Row = Stored<Item> & { item_category_id?: string };

/** Where an item goes whose file names no category. */
const defaultCategory = "Imported";

export async function storeItems(context: BatchContext, entries: Entry<Item>[]): Promise<Outcome> {
  const { sql, importId, claimed } = context;
  const matches = await matchEntries<Item, Row>(
    context,
    entries,
    async (ids, unknown) => {
      const { rows } = await sql.query<{ row: Row }>(
        "select fg_private.import_item_candidates($1, $2, $3, $4) as row",
        [
          importId,
          ids,
          unknown.map((it) => it.item_name),
          unknown.flatMap((it) => it.product_code ?? []),
        ],
      );
      return rows.map(({ row }) => row);
    },
    (rows) => {
      const byCode = Map.groupBy(rows, (row) => row.product_code);
      const byName = Map.groupBy(rows, (row) => nameKey(row.item_name));
      const isFree = ({ id }: Row): boolean => !claimed.has(id);
      return (item) =>
        (item.product_code ? byCode.get(item.product_code)?.find(isFree) : undefined) ??
        byName.get(nameKey(item.item_name))?.find((row) => isFree(row) && mayBeSame(row, item));
    },
  );

  const categoryOf = ({ values }: Entry<Item>, index: number): string | undefined =>
    values.category ?? (matches[index] ? undefined : defaultCategory);
  const names = new Set(entries.map(categoryOf).filter(Boolean));
  const { rows: found } = await sql.query<{ name: string; id: string | null }>(
    "select name, fg_private.import_category(name, $2) as id from unnest($1::text[]) name",
    [[...names], importId !== undefined],
  );
  const categories = new Map(found.map(({ name, id }) => [name, id ?? "a new category"]));

  const nextId = await newIds(sql);
  const rows = entries.map((entry, index) => {
    const stored = matches[index];
    const { category: _, ...values } = entry.values;
    const item_category_id = categories.get(categoryOf(entry, index) ?? "");
    const columns = given({ ...values, item_category_id });
    const action = !stored ? "create" : differs(stored, columns) ? "update" : "skip";
    return { action, row: { id: nextId(), ...stored, ...columns } } as const;
  });
  if (importId) {
    const changed = rows.filter(({ action }) => action !== "skip").map(({ row }) => row);
    await sql.query("select fg_private.import_items($1)", [JSON.stringify(changed)]);
    await saveKeys(
      context,
      entries,
      rows.map(({ row }) => row.id),
    );
  }
  return { actions: rows.map(({ action }) => action), problems: [] };
}

/** Punctuation counts here: 1/2" pipe is not 12" pipe. */
function nameKey(name: string): string {
  return name.toLowerCase().replace(/\s+/g, " ").trim();
}

/** Namesakes are one item unless their codes or their categories differ. */
function mayBeSame(row: Row, item: Item): boolean {
  const hasCategory = item.category && row.category !== defaultCategory;
  return (
    !(row.product_code && item.product_code) &&
    !(hasCategory && fold(row.category) !== fold(item.category))
  );
}
