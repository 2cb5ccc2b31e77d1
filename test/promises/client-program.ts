// A program written against the client of release 0.2.0. Nothing runs it: `tsc` fails if today's types refuse it.
// Add to it for a later release, and change nothing that is here.
import {
  type Client,
  type ClientOptions,
  type ClientState,
  createClient,
  type Draft,
  type Edit,
  type Effect,
  FieldgraphError,
  indexedDbStore,
  isTemporary,
  memoryStore,
  newId,
  type Operation,
  type PhoneRows,
  type Problem,
  type Row,
  type Store,
  type SyncDocument,
  type Upload,
  type User,
  type Watched,
  type Write,
} from "fieldgraph/client";
import { Customers, type CustomersData, StartVisit } from "fieldgraph/client/operations";

const is = <T>(value: T): T => value;

/** What a team passes in: a member that becomes required, or takes less, breaks it. */
export function ownClient(inner: Store = indexedDbStore("app")) {
  type Rows = PhoneRows & { Van: { id: string; place: string | null } };
  const edits: Edit[] = [{ key: "a", value: 1 }, { clear: "b" }];
  const store: Store = {
    name: "app",
    get: async (keys: string[]): Promise<unknown[]> => keys,
    list: async (prefix: string): Promise<[string, unknown][]> => [[prefix, 1]],
    update: (keys: string[], change: (values: unknown[]) => typeof edits) =>
      inner.update(keys, (values) =>
        change(values).map((edit) => is<{ key: string; value: unknown } | { clear: string }>(edit)),
      ),
    getFile: async (id: string): Promise<Blob | undefined> => new Blob([id]),
    setFile: (id: string, content?: Blob): Promise<void> => inner.setFile(id, content),
  };
  const park: Effect<{ id: string }, Rows> = (copy: Draft<Rows>, { id }, write: Write) => {
    copy.create("Van", { id });
    copy.update("Van", id, { place: copy.row("Van", id)?.place ?? copy.user.id });
    for (const van of [...copy.rows("Van"), ...copy.where("Van", "place", write.key)])
      copy.delete("Van", van.id);
    copy.restore("Van", id);
  };
  const sync: SyncDocument = { operation: { name: "S", kind: "query", text: "" }, types: ["Van"] };
  const limits = { timeoutMs: 1, pollMs: 1, fetch, WebSocket: null };
  const options: ClientOptions<Rows> = { url: "", store, sync, effects: { park }, ...limits };
  return [createClient<Rows>(options), createClient({ url: "", store: memoryStore(new Map()) })];
}

/** What a team gets back: a member that goes, or may be something more, breaks it. */
export async function use(client: Client = createClient({ url: "" })) {
  await client.ready;
  const user: User = await client.signIn("", "", { portal: true });
  is<User[]>([await client.signInWithKey(""), await client.enterCompany("")]);
  is<{ id: string; email: string; company: { id: string; timeZone: string } | null }>(user);
  is<{ id: string; isRoleAdmin: boolean; isPricingVisible: boolean } | null>(user.employee);

  type Failure = { code: string; message: string; field?: string; extensions: object };
  type Queued = { key: string; name: string; queuedAt: string; variables: object; error?: Failure };
  is<{
    user: User | null;
    isExpired: boolean;
    isOnline: boolean;
    isSynced: boolean;
    syncedAt: string | null;
    pending: readonly (Queued & { operation?: Operation; about?: object })[];
    refused: readonly (Queued & { error: Problem })[];
    problem: Failure | null;
  }>(is<ClientState>(client.state));
  is<boolean>(isTemporary(is<Error & Failure>(new FieldgraphError("CODE", "Why", {}))));

  const Own: Operation<{ n: number }, { id: string }> = { name: "O", kind: "mutation", hash: "" };
  is<number>((await client.request(Own, { id: newId() }, { key: "" })).n);
  is<CustomersData>(await client.request(Customers));
  const show = (one: Watched<CustomersData>) => is<{ data?: CustomersData; error?: Failure }>(one);
  is<() => void>(client.watch(Customers, { first: 1 }, { types: ["Customer"] }, show));
  is<() => void>(client.subscribe(() => {}));
  is<Response>(await client.fetch("/", { method: "GET" }));

  type Visit = { id: string; jobId: string; startsAt: string | null; isPending?: true };
  is<readonly Visit[]>(is<readonly Row<"Visit">[]>(client.rows("Visit")));
  is<Visit | undefined>(client.row("Visit", null));

  const [at, about] = [client.now().toISOString(), { title: "" }];
  const key: string = await client.enqueue(
    StartVisit,
    { input: { visitId: "", at } },
    { key: "", about },
  );
  const on: Upload = { id: "", jobId: "", unitId: "", diagnosticId: "" };
  const upload: Upload = { ...on, kind: "SIGNATURE", fileName: "", caption: "", signedAt: at };
  is<Blob>(await client.file(await client.upload(new Blob(), upload, { about })));
  is<Promise<void>[]>([client.retry(key, key), client.setAside(key), client.discard(key)]);
  is<(() => Promise<void>)[]>([client.sync, client.signOut]);
  is<(() => void)[]>([client.startSync, client.stopSync, client.close]);
}
