import { VERSION } from '../version.js';
import type { Route } from './route.js';

const ERROR = {
  description: '',
  content: { 'application/json': { schema: { $ref: '#/components/schemas/Error' } } },
};
const ERRORS = {
  400: 'The input is not valid.',
  401: 'The credentials are missing or not valid.',
  403: 'The caller lacks the role.',
};

export const parametersIn = (path: string) =>
  [...path.matchAll(/\{(\w+)\}/g)].map(([, name = '']) => name);

export const inputSchemaOf = ({ input = {}, required = [] }: Route) => ({
  type: 'object',
  properties: input,
  required,
  additionalProperties: false,
});

function operationOf(route: Route) {
  const { method, path, role, summary, input = {} } = route;
  const inPath = parametersIn(path).map((name) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const inQuery =
    method === 'GET'
      ? Object.entries(input).map(([name, schema]) => ({ name, in: 'query', schema }))
      : [];
  const hasBody = method === 'POST' && Object.keys(input).length > 0;
  const content =
    path === '/metrics'
      ? { 'text/plain': { schema: { type: 'string' } } }
      : { 'application/json': { schema: { type: 'object' } } };
  return {
    operationId:
      method.toLowerCase() +
      path.replace(/^\/api/, '').replace(/\W+(\w?)/g, (_, letter) => letter.toUpperCase()),
    summary,
    description: `Takes the role ${role}.`,
    parameters: [...inPath, ...inQuery],
    requestBody: hasBody
      ? { content: { 'application/json': { schema: inputSchemaOf(route) } } }
      : undefined,
    responses: {
      200: { description: 'Done.', content },
      ...Object.fromEntries(
        Object.entries(ERRORS).map(([status, description]) => [status, { ...ERROR, description }]),
      ),
    },
  };
}

/** Generated from the routes that are served, so it cannot drift from them. */
export function openApiOf(routes: readonly Route[]) {
  const probe = (summary: string) => ({
    get: {
      summary,
      security: [],
      responses: { 200: { description: 'Yes.' }, 503: { description: 'No.' } },
    },
  });
  const paths: Record<string, object> = {
    '/healthz': probe('Whether the process answers.'),
    '/readyz': probe('Whether it should be sent traffic.'),
  };
  for (const route of routes)
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operationOf(route) };
  return {
    openapi: '3.1.0',
    info: { title: 'Gatekit admin API', version: VERSION },
    security: [{ bearer: [] }],
    paths,
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
      schemas: {
        Error: { type: 'object', required: ['error'], properties: { error: { type: 'string' } } },
      },
    },
  };
}
