import { createClient, indexedDbStore } from "fieldgraph/client";

export const client = createClient({ url: location.origin, store: indexedDbStore("fieldgraph") });
