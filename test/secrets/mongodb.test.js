import { ctx } from "canonlog";
import { beforeAll, expect, it } from "vitest";
import { lineOf } from "../support/app.js";
import { describeWith, startMongodb, useServer } from "../support/services.js";
import { openMongoose, refusals } from "./mongo-errors.js";
import { AWKWARD, failedLine, SECRET, TRACES } from "./planted.js";

describeWith("mongod", "MongoDB and Mongoose", () => {
  const server = useServer(startMongodb);
  let db;
  beforeAll(async () => {
    db = await openMongoose(server.url);
    return () => db.connection.close();
  });
  const emptied = () => Promise.all([db.users.deleteMany({}), db.places.deleteMany({})]);

  it.each(Object.keys(refusals({})))("%s shows no value, and still says what is wrong", async (name) => {
    for (const secret of [SECRET, AWKWARD, "Zq7X }\nv9Kw"]) {
      const [refuse, says] = refusals(db, secret)[name];
      await emptied();
      expect(JSON.stringify((await failedLine(refuse)).error)).toContain(says);
      await emptied();
      const line = await lineOf(async () => {
        try {
          await refuse();
        } catch (error) {
          ctx.log.warn(error.message, { at: error.stack });
        }
      });
      expect(JSON.stringify(line.logs)).not.toMatch(TRACES);
    }
  });

  it("names the documents that it leaves out", async () => {
    await emptied();
    const { error } = await failedLine(refusals(db, SECRET).insertMany[0]);
    expect(error).toMatchObject({ result: { insertedCount: 1 }, omitted: expect.arrayContaining(["insertedDocs"]) });
  });
});
