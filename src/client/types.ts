import type { SyncDocument } from "./copy.ts";
import type { Row } from "./draft.ts";
import type { Effect } from "./effects.ts";
import type { Problem } from "./errors.ts";
import type { PhoneRows } from "./generated/rows.ts";
import type { Watched } from "./online.ts";
import type { Given, Operation } from "./operation.ts";
import type { Upload, Write } from "./outbox.ts";
import type { User } from "./session.ts";
import type { Store } from "./store.ts";

export interface ClientOptions<Rows = PhoneRows> {
  /** The server's address, without `/graphql`. */
  url: string;
  /** One store serves one server. The default keeps nothing past the program's end. */
  store?: Store;
  /** What the local copy holds. The default is `SyncPhone`. */
  sync?: SyncDocument;
  /** How a team's own mutations show in the copy while they wait, by operation name. */
  effects?: Record<string, Effect<never, Rows>>;
  /** How long to wait for an answer. The default is 30 seconds. */
  timeoutMs?: number;
  /** How often to ask although no event has come. The default is a minute. */
  pollMs?: number;
  fetch?: typeof fetch;
  /** For a platform that has none, such as Node 20. With null, the client only polls. */
  WebSocket?: unknown;
}

export interface ClientState {
  user: User | null;
  /** The user must sign in again. Their copy and outbox are kept. */
  isExpired: boolean;
  /** Whether the server answered the last request. */
  isOnline: boolean;
  /** Whether the copy is whole. That stays true offline, and after a restart. */
  isSynced: boolean;
  /** When the copy last caught up. */
  syncedAt: string | null;
  /** The writes that wait, in order. The first has an `error` if it is stuck. */
  pending: readonly Write[];
  refused: readonly (Write & { error: Problem })[];
  /** Why the copy or the store does not work, when it is not for want of a network. */
  problem: Problem | null;
}

/** No method needs its `this`, so each can be passed on as it is. */
export interface Client<Rows = PhoneRows> {
  /** Resolves once the stored sign-in, copy and outbox are loaded. It needs no network. */
  ready: Promise<void>;
  /** The same object until something in it changes. */
  readonly state: Readonly<ClientState>;
  /** Calls `listener` after any change of the state or the copy. Gives the function that ends that. */
  subscribe(listener: () => void): () => void;
  /** The time by the server's clock, as last learned. The device's own may be wrong. */
  now(): Date;

  /** With `portal`, a fielder signs in, and then calls `enterCompany`. */
  signIn(email: string, password: string, options?: { portal?: boolean }): Promise<User>;
  signInWithKey(secret: string): Promise<User>;
  enterCompany(tenantId: string): Promise<User>;
  /** Removes the copy. Unsent writes are kept, unseen, until their user signs in again. */
  signOut(): Promise<void>;

  /** Asks the server now. A mutation is sent with a key, and again if its answer is lost. */
  request<Data, Variables>(
    operation: Operation<Data, Variables>,
    ...given: Given<Variables, [options?: { key?: string }]>
  ): Promise<Data>;
  /** Asks now, and again when rows of `types` change. Gives the function that ends that. */
  watch<Data, Variables>(
    operation: Operation<Data, Variables>,
    variables: NoInfer<Variables>,
    options: { types: string[] },
    listener: (result: Watched<Data>) => void,
  ): () => void;
  /** Calls a route with the token. Throws unless it succeeds. */
  fetch(path: string, init?: RequestInit): Promise<Response>;

  /** Keeps the local copy from now on, for whoever is signed in. */
  startSync(): void;
  /** Leaves the copy as it is. Queued writes are still sent. */
  stopSync(): void;
  /** Sends what waits and brings the copy up to date, now. Rejects if it cannot. */
  sync(): Promise<void>;
  /** The copy with the queued writes applied, in no set order. The same array until one of them changes. */
  rows<Type extends keyof Rows>(type: Type): readonly Row<Type, Rows>[];
  row<Type extends keyof Rows>(type: Type, id?: string | null): Row<Type, Rows> | undefined;

  /** Resolves with the write's key once the store has it. */
  enqueue<Variables>(
    operation: Operation<unknown, Variables>,
    variables: NoInfer<Variables>,
    options?: { key?: string; about?: Write["about"] },
  ): Promise<string>;
  /** Queues a photo or a signature, and gives the attachment's id. */
  upload(content: Blob, parameters: Upload, options?: Pick<Write, "about">): Promise<string>;
  /** An attachment's bytes: those in the outbox, or else the server's. The last 25 MB of the copy's are kept. */
  file(attachmentId: string): Promise<Blob>;
  /** Queues refused writes again, each in its old place. One that is `UNCONFIRMED` may then count twice. */
  retry(...keys: string[]): Promise<void>;
  /** Counts a stuck write as refused, so that those behind it go on. */
  setAside(key: string): Promise<void>;
  /** Forgets a refused or stuck write for good. */
  discard(key: string): Promise<void>;

  /** Stops all requests and timers. The store keeps what is queued. */
  close(): void;
}
