import { z } from "zod";
import { BUILT_IN_AUDIENCE } from "../../access/model/permission-names.ts";
import type { Issuer } from "../../platform/settings/issuer.ts";
import { findItem, type Item } from "../operations/versions.ts";
import type { RoutedOperation } from "../resources/resource.ts";
import { BASE_PATH, hasBody, pathParametersOf } from "./paths.ts";
import { problemSchema } from "./problems.ts";

type JsonSchema = z.core.JSONSchema.JSONSchema;

const PROBLEMS = {
  400: "The input is not valid. `errors` names each field.",
  401: "There is no valid token or key.",
  403: "The caller lacks the permission, or the change would reach beyond the caller's own.",
  404: "There is no such thing.",
  409: "It exists already, the config file owns it, or something depends on it.",
  412: "If-Match does not name the present ETag. Nothing was changed.",
  413: "The body is too large.",
  429: "The caller is over its limit. See Retry-After.",
  503: "The database is not available. See Retry-After.",
};

const IF_MATCH = {
  name: "If-Match",
  in: "header",
  required: false,
  description: "The ETag with which the item was read. The change is refused if the item has changed since.",
  schema: { type: "string" },
};
const ETAG = { ETag: { description: "The item's version, for If-Match.", schema: { type: "string" } } };

/** The document, from the same schemas that check each request and shape each answer. */
export function openApiDocument(issuer: Issuer, operations: RoutedOperation[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const operation of operations) {
    const { method, path } = operation.route;
    paths[BASE_PATH + path] = {
      ...paths[BASE_PATH + path],
      [method]: describeOperation(operation, findItem(operations, operation)),
    };
  }
  const content = { "application/problem+json": { schema: { $ref: "#/components/schemas/Problem" } } };
  return {
    openapi: "3.1.0",
    info: { title: "Gatehouse admin API", version: "1", license: { name: "MIT", identifier: "MIT" } },
    servers: [{ url: issuer.url }],
    security: [{ bearer: [] }, { apiKey: [] }],
    paths,
    components: {
      schemas: { Problem: jsonSchemaOf(problemSchema, "output"), JsonValue: { description: "Any JSON value." } },
      responses: Object.fromEntries(
        Object.entries(PROBLEMS).map(([status, description]) => [status, { description, content }]),
      ),
      securitySchemes: {
        bearer: {
          type: "http",
          scheme: "bearer",
          description: `An access token for the audience ${BUILT_IN_AUDIENCE}, or an API key.`,
        },
        apiKey: { type: "apiKey", in: "header", name: "X-API-Key" },
      },
    },
  };
}

function describeOperation(
  { route, summary, permission, input, output, changes }: RoutedOperation,
  item: Item | undefined,
): object {
  const { method, path, id, creates } = route;
  const { properties = {}, required = [], ...rest } = jsonSchemaOf(input, "input");
  const inPath = pathParametersOf(path);
  const others = Object.keys(properties).filter((name) => !inPath.includes(name));
  const parameter = (name: string, place: string): object => ({
    name,
    in: place,
    required: required.includes(name),
    schema: properties[name],
  });
  const body = {
    ...rest,
    properties: Object.fromEntries(others.map((name) => [name, properties[name]])),
    required: required.filter((name) => others.includes(name)),
  };
  const success =
    output instanceof z.ZodVoid
      ? { 204: { description: "Done." } }
      : {
          [creates ? 201 : 200]: {
            description: "Done.",
            ...(item?.isAnswer && { headers: ETAG }),
            content: { "application/json": { schema: jsonSchemaOf(output, "output") } },
          },
        };
  const failures = Object.keys(PROBLEMS).filter((status) => changes || !["409", "412", "413"].includes(status));
  return {
    operationId: id,
    summary,
    description: `Needs the permission \`${permission}\`.`,
    "x-permission": permission,
    tags: [path.split("/")[1]],
    parameters: [
      ...inPath.map((name) => parameter(name, "path")),
      ...(hasBody(method) ? [] : others.map((name) => parameter(name, "query"))),
      ...(item?.isChanged ? [IF_MATCH] : []),
    ],
    ...(hasBody(method) &&
      others.length > 0 && {
        requestBody: { required: body.required.length > 0, content: { "application/json": { schema: body } } },
      }),
    responses: {
      ...success,
      ...Object.fromEntries(failures.map((status) => [status, { $ref: `#/components/responses/${status}` }])),
    },
  };
}

/** Any JSON value is the one schema here that refers to itself, and inside a document it must do so by a component. */
function jsonSchemaOf(schema: z.ZodType, io: "input" | "output"): JsonSchema {
  const { $schema: _, $defs: __, ...described } = z.toJSONSchema(schema, { io });
  return JSON.parse(JSON.stringify(described).replace(/"#\/\$defs\/\w+"/g, '"#/components/schemas/JsonValue"'));
}
