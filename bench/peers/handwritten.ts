// The ceiling: no GraphQL, token, role or policy, and one prepared statement that gives the body.
import { readFile } from "node:fs/promises";
import express from "express";
import pg from "pg";

const text = await readFile(new URL("board.sql", import.meta.url), "utf8");
const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, idleTimeoutMillis: 60_000 });

express()
  .set("etag", false)
  .post("/graphql", express.json(), async (req, res) => {
    const values = [req.get("x-tenant-id"), req.body.variables.from];
    const { rows } = await pool.query({ name: "board", text, values });
    res.type("json").end(rows[0].body);
  })
  .listen(Number(process.env.PORT), "127.0.0.1").keepAliveTimeout = 65_000;
