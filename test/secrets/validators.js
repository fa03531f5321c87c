// Each validator, rejecting a sign-up whose password is `secret`, and what its error must still say.
import "reflect-metadata";
import assert from "node:assert";
import { Type } from "@sinclair/typebox";
import { Value } from "@sinclair/typebox/value";
import vine from "@vinejs/vine";
import Ajv from "ajv";
import { type } from "arktype";
import * as classValidator from "class-validator";
import { body, validationResult } from "express-validator";
import Joi from "joi";
import mongoose from "mongoose";
import { Model } from "objection";
import * as superstruct from "superstruct";
import * as valibot from "valibot";
import * as yup from "yup";
import { z } from "zod";
import { z as z3 } from "zod3";

const form = (password) => ({ name: "jane", password });
const nested = (password) => ({ account: { password } });
const schemaOf = (password) => ({ type: "object", properties: { password } });

class SignUp {}
classValidator.MinLength(40, { message: "$value is too short" })(SignUp.prototype, "password");
classValidator.IsEmail()(SignUp.prototype, "name");

const User = mongoose.model("User", new mongoose.Schema({ password: { type: String, minLength: 40 }, pin: Number }));

class Account extends Model {
  static tableName = "accounts";
  static jsonSchema = schemaOf({ type: "string", minLength: 40 });
}

export const validators = {
  "zod 4": [(s) => z.object({ password: z.string().min(40) }).parse(form(s), { reportInput: true }), "Too small"],
  "zod 4, another field": [
    (s) => z.object({ age: z.number() }).refine(Boolean).strict().parse(form(s), { reportInput: true }),
    "Unrecognized keys",
  ],
  "zod 3, an enum": [(s) => z3.object({ password: z3.enum(["a"]) }).parse(form(s)), "invalid_enum_value"],
  "zod 3, a literal": [(s) => z3.object({ password: z3.literal("a") }).parse(form(s)), "invalid_literal"],
  "zod 3, a union": [
    (s) => z3.object({ password: z3.union([z3.literal("a"), z3.enum(["b"])]) }).parse(form(s)),
    "invalid_union",
  ],
  joi: [
    (s) => Joi.attempt(form(s), Joi.object({ name: Joi.string(), password: Joi.string().pattern(/^\d+$/) })),
    "fails to match",
  ],
  "joi, nested": [
    (s) => Joi.object({ account: { password: Joi.string().pattern(/^\d+$/) } }).validateAsync(nested(s)),
    "account.password",
  ],
  "joi, another field": [(s) => Joi.attempt(form(s), Joi.object({ name: Joi.number() }).unknown()), "must be a number"],
  "joi, a bare value": [(s) => Joi.attempt(s, Joi.string().pattern(/^\d+$/).label("password")), "fails to match"],
  yup: [(s) => yup.object({ password: yup.number() }).validate(form(s)), "must be a `number`"],
  "yup, all errors": [
    (s) => yup.object({ password: yup.number(), name: yup.number() }).validate(form(s), { abortEarly: false }),
    "name must be a `number`",
  ],
  "yup, the wrong type of object": [(s) => yup.object({ account: yup.string() }).validate(nested(s)), "`string` type"],
  ajv: [
    (s) =>
      new Ajv({ verbose: true }).compile({ $async: true, ...schemaOf({ type: "string", minLength: 40 }) })(form(s)),
    "fewer than 40",
  ],
  "class-validator": [(s) => classValidator.validateOrReject(Object.assign(new SignUp(), form(s))), "must be an email"],
  valibot: [(s) => valibot.parse(valibot.object({ password: valibot.number() }), form(s)), "Expected number"],
  "valibot, a pipe": [
    (s) => valibot.parse(valibot.object({ password: valibot.pipe(valibot.string(), valibot.regex(/^\d+$/)) }), form(s)),
    "Invalid format",
  ],
  "express-validator": [
    async (s) => {
      const req = { body: form(s) };
      await body("password").isLength({ min: 40 }).run(req);
      validationResult(req).throw();
    },
    "Invalid value",
  ],
  superstruct: [
    (s) => superstruct.assert(form(s), superstruct.type({ password: superstruct.number() })),
    "Expected a number",
  ],
  "superstruct, another field": [
    (s) => superstruct.assert(nested(s), superstruct.type({ name: superstruct.string() })),
    "Expected a string",
  ],
  arktype: [(s) => type({ password: /^\d+$/ }).assert(form(s)), "must be matched by"],
  typebox: [(s) => Value.Assert(Type.Object({ password: Type.Number() }), form(s)), "Expected number"],
  vine: [(s) => vine.validate({ schema: vine.object({ password: vine.number() }), data: form(s) }), "must be a number"],
  mongoose: [(s) => new User({ password: s }).validate(), "shorter than"],
  "mongoose, a cast": [(s) => new User({ pin: s }).validate(), "Cast to Number failed"],
  objection: [(s) => Account.fromJson(form(s)), "fewer than 40"],
  "node:assert": [(s) => assert.deepStrictEqual(form(s), form("other")), "deep-equal"],
};
