// Ways to make MongoDB, its driver and Mongoose refuse a value. Each gives words that the error must still say.
import mongoose from "mongoose";

const { Schema, mongo } = mongoose;

export async function openMongoose(url) {
  const connection = await mongoose.createConnection(url).asPromise();
  const shape = {
    email: { type: String, unique: true },
    note: String,
    age: Number,
    tags: [String],
  };
  const User = connection.model("User", new Schema(shape, { optimisticConcurrency: true }));
  await User.init();
  const validator = { $jsonSchema: { properties: { note: { bsonType: "int" } } } };
  const checked = await connection.db.createCollection("checked", { validator });
  const places = connection.db.collection("places");
  await places.createIndex({ at: "2dsphere" });
  await places.createIndex({ a: 1, b: 1 }, { unique: true });
  return { connection, User, users: connection.db.collection("users"), checked, places };
}

export function refusals({ User, users, checked, places }, note) {
  const twins = () => [1, 2].map(() => ({ email: "twin", note }));
  const stored = async (work, more) => work({ _id: (await users.insertOne({ email: "a", note, ...more })).insertedId });
  const computed = (value) => stored(($match) => users.aggregate([{ $match }, { $project: { value } }]).toArray());
  const changed = (update, more) => stored((filter) => users.updateOne(filter, update), more);
  const saved = async (change) => {
    const user = await User.create({ email: note, note, tags: [note] });
    await change(user);
    await user.set({ note: `${note}2` }).save();
  };
  return {
    insertMany: [() => User.insertMany(twins()), "E11000"],
    "insertMany, unordered": [() => User.insertMany(twins(), { ordered: false }), "E11000"],
    "insertMany, invalid": [
      () => User.insertMany([{ email: note, note }, { age: "x" }], { ordered: false, throwOnValidationError: true }),
      "insertMany",
    ],
    bulkWrite: [() => User.bulkWrite(twins().map((document) => ({ insertOne: { document } }))), "E11000"],
    "bulkWrite, invalid": [
      () =>
        User.bulkWrite([{ insertOne: { document: { note } } }, { insertOne: { document: { age: "x", note } } }], {
          ordered: false,
          throwOnValidationError: true,
        }),
      "bulkWrite",
    ],
    "a limit": [() => User.find().limit(note), "limit"],
    "a sort": [async () => User.find().sort({ age: note }), "Invalid sort"],
    bulkSave: [() => User.bulkSave(twins().map((each) => new User(each))), "E11000"],
    "bulkSave, gone": [
      async () => {
        const user = await User.create({ note });
        await users.deleteMany({});
        await User.bulkSave([user.set({ note: `${note}2` })]);
      },
      "bulkSave",
    ],
    "a duplicate _id": [() => places.insertMany([{ _id: note }, { _id: note }]), "E11000"],
    "a duplicate pair": [() => places.insertMany([1, 2].map(() => ({ a: { note }, b: note }))), "E11000"],
    orFail: [() => User.findOne({ note }).orFail(), "No document found"],
    "orFail, long": [
      () => User.findOne({ note: { $in: Array(9).fill(note) }, email: note }).orFail(),
      "No document found",
    ],
    "orFail, an update": [() => User.updateOne({ note }, { email: note }).orFail(), "No document found"],
    "a save of a deleted document": [() => saved(() => users.deleteMany({})), "ocument"],
    "a save of an old version": [() => saved(() => users.updateMany({}, { $inc: { __v: 1 } })), "No matching document"],
    "a cast in a query": [() => User.findOne({ age: note }), "Cast to Number"],
    "a cast of an id": [() => User.findById(note), "Cast to ObjectId"],
    "a cast of an object": [() => User.findOne({ note: { a: note } }), "Cast to string"],
    "a filter that is no object": [() => User.findOne(note), "must be an object"],
    "a collection's validator": [() => checked.insertOne({ note }), "failed validation"],
    "a collection's validator, in bulk": [() => checked.insertMany([{ note }]), "failed validation"],
    "a bad point": [() => places.insertOne({ note, at: { type: "Point", coordinates: [note, 1] } }), "geo keys"],
    "a bad $near": [() => places.findOne({ at: { $near: { $geometry: { type: note } } } }), "MongoServerError"],
    "$inc by a string": [() => changed({ $inc: { age: note } }), "Cannot increment"],
    "$mul by a string": [() => changed({ $mul: { age: note } }), "Cannot multiply"],
    "$inc of a string": [() => changed({ $inc: { note: 1 } }, { _id: note }), "non-numeric"],
    "$push to a string": [() => changed({ $push: { note: 1 } }, { _id: note }), "must be an array"],
    "$set inside a string": [() => changed({ $set: { "note.a": 1 } }), "Cannot create field"],
    "$rename inside a string": [() => changed({ $rename: { "note.a": "b" } }), "traverse"],
    "$rename to a number": [() => changed({ $rename: { note: { note } } }), "$rename"],
    "$[] of a string": [() => changed({ $set: { "note.$[]": 1 } }), "array updates"],
    "$pop by a string": [() => changed({ $pop: { tags: note } }), "Expected a number"],
    "$bit by a string": [() => changed({ $bit: { age: { and: note } } }), "$bit"],
    "$set of a string": [() => changed({ $set: note }), "Modifiers operate"],
    "a new _id": [() => stored((filter) => users.replaceOne(filter, { _id: note })), "immutable"],
    $toInt: [() => computed({ $toInt: "$note" }), "Failed to parse number"],
    $toDecimal: [() => computed({ $toDecimal: "$note" }), "Failed to parse number"],
    $toObjectId: [() => computed({ $toObjectId: "$note" }), "Failed to parse objectId"],
    $toDate: [() => computed({ $toDate: "$note" }), "parsing date"],
    $toUUID: [() => computed({ $toUUID: "$note" }), "MongoServerError"],
    "a time zone": [() => computed({ $hour: { date: new Date(), timezone: "$note" } }), "time zone"],
    $mergeObjects: [() => computed({ $mergeObjects: ["$note"] }), "$mergeObjects"],
    $dateFromParts: [() => computed({ $dateFromParts: { year: "$note" } }), "year"],
    $replaceOne: [() => computed({ $replaceOne: { input: ["$note"], find: "a", replacement: "b" } }), "$replaceOne"],
    $replaceRoot: [() => stored(() => users.aggregate([{ $replaceRoot: { newRoot: "$note" } }]).toArray()), "newRoot"],
    $limit: [() => users.aggregate([{ $limit: note }]).toArray(), "$limit"],
    $size: [() => users.findOne({ tags: { $size: note } }), "$size"],
    $type: [() => users.findOne({ tags: { $type: note } }), "type"],
    "a Long": [() => mongo.Long.fromStringStrict(note), "BSONError"],
  };
}
