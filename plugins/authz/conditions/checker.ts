// Finds, when a policy is loaded, the mistakes that would make a condition fail or never hold.
import type { parse } from '@bufbuild/cel';
import { messageOf, suggest } from 'gatekit/plugin';
import { parseRange } from './addresses.js';
import { compilePattern, environment } from './environment.js';
import { type Shape, VARIABLES } from './variables.js';

type Expr = ReturnType<typeof parse>['expr'];
type Call = Extract<Expr['exprKind'], { case: 'callExpr' }>['value'];

const TYPE_NAMES = [
  'bool',
  'bytes',
  'double',
  'int',
  'list',
  'map',
  'null_type',
  'string',
  'type',
  'uint',
];
const CONSTANTS: Record<string, Shape> = {
  boolValue: 'bool',
  stringValue: 'string',
  int64Value: 'number',
  uint64Value: 'number',
  doubleValue: 'number',
};
const SHAPES: Record<string, Shape> = {
  bool: 'bool',
  string: 'string',
  list: 'list',
  int: 'number',
  uint: 'number',
  double: 'number',
  'google.protobuf.Timestamp': 'timestamp',
};
const LOGIC = ['_&&_', '_||_', '!_'];
const FUNCTIONS = [...environment.funcs];
const NAMES = [...new Set(FUNCTIONS.map(({ name }) => name))].filter((name) => /^[a-z]/.test(name));

export class ConditionError extends Error {
  /** @param word the part of the condition that is wrong */
  constructor(
    cause: string,
    readonly suggestion?: string,
    readonly word?: string,
  ) {
    super(cause);
  }
}

export class Checker {
  /** The variables that the condition reads, and their fields, as in `tool.annotations`. */
  readonly reads = new Set<string>();
  /** The arguments that it reads by name. */
  readonly argumentNames = new Set<string>();
  readsAllArguments = false;
  readonly #variables: Readonly<Record<string, Shape>>;

  /** @param vars the names under the policy's `vars` */
  constructor(vars: readonly string[]) {
    this.#variables = { ...VARIABLES, vars: Object.fromEntries(vars.map((name) => [name, 'dyn'])) };
  }

  check(expr: Expr): void {
    expect(this.#shapeOf(expr, []), 'bool', 'A condition must be true or false');
  }

  /** @param locals the variables of the macros around it */
  #shapeOf(expr: Expr | undefined, locals: readonly string[]): Shape {
    const node = expr?.exprKind;
    switch (node?.case) {
      case 'constExpr':
        return CONSTANTS[node.value.constantKind.case ?? ''] ?? 'dyn';
      case 'identExpr':
        this.readsAllArguments ||= isVariable(expr, 'args', locals);
        return this.#variable(node.value.name, locals);
      case 'selectExpr': {
        const shape = this.#member(node.value.operand, node.value.field, locals);
        return node.value.testOnly ? 'bool' : shape;
      }
      case 'callExpr':
        return this.#call(node.value, locals);
      case 'listExpr':
        for (const element of node.value.elements) this.#shapeOf(element, locals);
        return 'list';
      case 'structExpr':
        if (node.value.messageName)
          throw new ConditionError(`There is no type "${node.value.messageName}".`);
        for (const { keyKind, value } of node.value.entries) {
          if (keyKind.case === 'mapKey') this.#shapeOf(keyKind.value, locals);
          this.#shapeOf(value, locals);
        }
        return 'dyn';
      case 'comprehensionExpr': {
        const { iterRange, iterVar, accuVar, accuInit, loopStep } = node.value;
        this.#shapeOf(iterRange, locals);
        this.#shapeOf(loopStep, [...locals, iterVar, accuVar]);
        return this.#shapeOf(accuInit, locals) === 'list' ? 'list' : 'bool';
      }
      default:
        return 'dyn';
    }
  }

  #variable(name: string, locals: readonly string[]): Shape {
    if (locals.includes(name) || TYPE_NAMES.includes(name)) return 'dyn';
    if (!Object.hasOwn(this.#variables, name)) {
      throw new ConditionError(
        `There is no variable "${name}".`,
        suggest(name, Object.keys(this.#variables)),
        name,
      );
    }
    this.reads.add(name);
    return this.#variables[name] as Shape;
  }

  #member(operand: Expr | undefined, field: string, locals: readonly string[]): Shape {
    if (isVariable(operand, 'args', locals)) {
      this.reads.add('args');
      this.argumentNames.add(field);
      return 'dyn';
    }
    const shape = this.#shapeOf(operand, locals);
    if (shape === 'dyn') return 'dyn';
    const fields = typeof shape === 'object' ? shape : {};
    if (!Object.hasOwn(fields, field)) {
      const cure =
        suggest(field, Object.keys(fields)) ??
        (typeof shape === 'object' ? 'Define it.' : 'A function needs its parentheses.');
      throw new ConditionError(`There is no field "${field}".`, cure, field);
    }
    if (field === 'annotations' || field === 'description') this.reads.add('definition');
    return fields[field] as Shape;
  }

  #call({ function: name, target, args }: Call, locals: readonly string[]): Shape {
    const key = name === '_[_]' ? textOf(args[1]) : undefined;
    if (key !== undefined) return this.#member(args[0], key, locals);
    const [receiver, ...shapes] = [target, ...args].map((one) => this.#shapeOf(one, locals));
    if (LOGIC.includes(name)) {
      for (const shape of shapes)
        expect(shape, 'bool', `${name.replaceAll('_', '')} takes true or false`);
      return 'bool';
    }
    if (name === '_==_' || name === '_!=_') {
      const [left = 'dyn', right = 'dyn'] = shapes;
      if (left !== 'dyn' && right !== 'dyn' && left !== right) {
        const cure = [left, right].includes('list')
          ? 'To look in a list, write "value" in list.'
          : 'Compare like with like.';
        throw new ConditionError(
          `A ${describe(left)} never equals a ${describe(right)}.`,
          cure,
          name.slice(1, 3),
        );
      }
      return 'bool';
    }
    if (!/^[a-z]/i.test(name)) return /[<>]|@in/.test(name) ? 'bool' : 'dyn';
    checkConstants(name, args);
    return resultOf(name, target && receiver, shapes);
  }
}

function resultOf(name: string, receiver: Shape | undefined, shapes: readonly Shape[]): Shape {
  const overloads = FUNCTIONS.filter((one) => one.name === name);
  if (overloads.length === 0)
    throw new ConditionError(`There is no function "${name}".`, suggest(name, NAMES), name);
  const accepts = (type: { name: string } | undefined, shape: Shape | undefined) =>
    !type || !shape
      ? !type && !shape
      : shape === 'dyn' ||
        type.name === 'dyn' ||
        (SHAPES[type.name] ?? type.name) === (typeof shape === 'object' ? 'map' : shape);
  const fitting = overloads.find(
    (one) =>
      accepts(one.target, receiver) &&
      one.arguments.length === shapes.length &&
      one.arguments.every((type, at) => accepts(type, shapes[at])),
  );
  if (fitting) return SHAPES[fitting.result.name] ?? 'dyn';
  const forms = overloads
    .slice(0, 3)
    .map(
      (one) =>
        `${one.target ? `${one.target.name}.` : ''}${name}(${one.arguments.map((type) => type.name).join(', ')})`,
    );
  throw new ConditionError(
    `"${name}" cannot be called like this.`,
    `Write ${forms.join(' or ')}.`,
    name,
  );
}

function checkConstants(name: string, args: readonly Expr[]): void {
  const last = args.at(-1)?.exprKind;
  const constants = (last?.case === 'listExpr' ? last.value.elements : args.slice(-1)).flatMap(
    (one) => textOf(one) ?? [],
  );
  for (const text of constants) {
    try {
      if (name === 'matches') compilePattern(text);
      else if (name === 'inCidr') parseRange(text);
      else if (/^get[A-Z]/.test(name) && !/^[+-]?\d\d:\d\d$/.test(text))
        new Intl.DateTimeFormat('en', { timeZone: text });
    } catch (error) {
      throw new ConditionError(
        `${name} cannot take "${text}": ${messageOf(error)}.`,
        'Correct it.',
        text,
      );
    }
  }
}

function isVariable(expr: Expr | undefined, name: string, locals: readonly string[]): boolean {
  return (
    expr?.exprKind.case === 'identExpr' &&
    expr.exprKind.value.name === name &&
    !locals.includes(name)
  );
}

function textOf(expr: Expr | undefined): string | undefined {
  const constant =
    expr?.exprKind.case === 'constExpr' ? expr.exprKind.value.constantKind : undefined;
  return constant?.case === 'stringValue' ? constant.value : undefined;
}

function expect(shape: Shape, wanted: Shape, rule: string): void {
  if (shape !== 'dyn' && shape !== wanted)
    throw new ConditionError(`${rule}, not a ${describe(shape)}.`, 'Compare it with something.');
}

const describe = (shape: Shape) => (typeof shape === 'object' ? 'map' : shape);
