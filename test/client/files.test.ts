import { expect, test } from "vitest";
import { memoryStore } from "../../src/client/index.ts";
import { addPhoto } from "../support/checklists.ts";
import { sampleJpeg } from "../support/images.ts";
import { startServer } from "../support/server.ts";
import { visitStep } from "../support/visits.ts";
import { signedIn, startNetwork, workday } from "./support.ts";

const server = await startServer();

test("the last 25 MB of photos show offline, but not once their job has left or their user has", async () => {
  const { admin, tech, jobId, visitId } = await workday(server);
  const ids = [];
  for (let i = 0; i < 3; i++) ids.push(await addPhoto(admin, jobId, sampleJpeg(9_000_000)));
  const network = await startNetwork(server);
  const inner = memoryStore();
  const files = new Set();
  const setFile = (id, content) => {
    if (content) files.add(id);
    else files.delete(id);
    return inner.setFile(id, content);
  };
  const client = await signedIn(network, tech, { ...inner, setFile });
  await client.sync();
  const sizes = [];
  for (const id of ids) sizes.push((await client.file(id)).size);

  network.cut();
  await expect(client.file(ids[0])).rejects.toMatchObject({ code: "NO_ANSWER" });
  expect((await client.file(ids[1])).size).toBe(sizes[1]);
  expect(files.size).toBe(2);

  network.mend();
  await visitStep(admin, "moveVisit", visitId, { employeeIds: [] });
  await client.sync();
  await expect(client.file(ids[1])).rejects.toMatchObject({ code: "NOT_FOUND" });
  await client.signOut();
  await expect.poll(() => files.size).toBe(0);
});
