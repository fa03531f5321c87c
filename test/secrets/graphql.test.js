import * as graphql16 from "graphql";
import * as graphql17 from "graphql17";
import { describe, expect, it } from "vitest";
import { AWKWARD, failedLine, SECRET } from "./planted.js";

function schemaOf({ buildSchema }) {
  const schema = buildSchema(`scalar Email
  enum Role { ADMIN }
  input Person { age: Int, note: String, name: String! }
  type Cat { id: ID } type Dog { id: ID } union Pet = Cat
  type Query { find(n: Int, f: Float, b: Boolean, s: String, r: Role, p: Person, e: Email): Int
    n: Int, s: String, r: Role, id: ID, cat: Cat, pet: Pet, odd: Int }`);
  const refuse = (value) => {
    throw new TypeError(`${value} is no address`);
  };
  Object.assign(schema.getType("Email"), {
    parseValue: refuse,
    coerceInputValue: refuse,
    parseLiteral: ({ value }) => refuse(value),
  });
  schema.getType("Cat").isTypeOf = () => false;
  schema.getType("Pet").resolveType = () => 7;
  return schema;
}

const variable = (name, type, v) => ({ source: `query($v: ${type}) { find(${name}: $v) }`, variableValues: { v } });
const literal = (name, value) => ({ source: `{ find(${name}: ${JSON.stringify(value)}) }` });
const result = (source, name, value) => ({ source, rootValue: { [name]: value } });

const CASES = [
  ["an Int variable", (s) => variable("n", "Int", s), "Int cannot represent"],
  ["a Float variable", (s) => variable("f", "Float", s), "Float cannot represent"],
  ["a Boolean variable", (s) => variable("b", "Boolean", s), "Boolean cannot represent"],
  ["a String variable", (s) => variable("s", "String", [s]), "String cannot represent"],
  ["an enum variable", (s) => variable("r", "Role", s), 'does not exist in "Role"'],
  ["a field of a variable", (s) => variable("p", "Person", { name: "a", age: s }), /at "v.age"|at .age/],
  ["a missing field", (s) => variable("p", "Person", { note: s }), /[Ff]ield "name"/],
  ["an unknown field", (s) => variable("p", "Person", { name: s, x: 1 }), /[Ff]ield "x"/],
  ["a variable that is no object", (s) => variable("p", "Person", s), "to be an object"],
  ["a custom scalar's variable", (s) => variable("e", "Email", s), 'type "Email"'],
  ["an Int literal", (s) => literal("n", s), "Int cannot represent"],
  ["an enum literal", (s) => literal("r", s), "non-enum value"],
  ["an object literal", (s) => literal("p", s), 'Expected value of type "Person"'],
  ["a custom scalar's literal", (s) => literal("e", s), 'Expected value of type "Email"'],
  ["a stray string", (s) => ({ source: `{ find(${JSON.stringify(s)}) }` }), "Expected Name, found String"],
  ["a string for a query", (s) => ({ source: `{ n } ${JSON.stringify(s)} ${JSON.stringify(s)}` }), "Syntax Error"],
  ["an Int result", (s) => result("{ n }", "n", s), "Int cannot represent"],
  ["a row for a String", (s) => result("{ s }", "s", { note: s }), "String cannot represent"],
  ["a row for an ID", (s) => result("{ id }", "id", { note: s }), "ID cannot represent"],
  ["an enum result", (s) => result("{ r }", "r", s), 'Enum "Role" cannot represent'],
  ["a row of another type", (s) => result("{ cat { id } }", "cat", { note: s }), 'Expected value of type "Cat"'],
  ["a row of no type", (s) => result("{ pet { __typename } }", "pet", { note: s }), 'Abstract type "Pet"'],
];

describe.each([
  [16, graphql16],
  [17, graphql17],
])("graphql-js %s", (_, { graphql, buildSchema }) => {
  const schema = schemaOf({ buildSchema });

  it.each(CASES)("its error for %s shows no value, and still says what is wrong", async (_, request, says) => {
    for (const secret of [SECRET, AWKWARD, "Zq7X; v9Kw\nZq7X"]) {
      const { errors } = await graphql({ schema, ...request(secret) });
      expect((await failedLine(() => Promise.reject(errors[0]))).error.message).toMatch(says);
    }
  });
});
