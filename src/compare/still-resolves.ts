import type { BuiltinFunction, BuiltinOperator } from '../catalog/builtins.js';
import { oncePer } from '../collections.js';
import type { Servers } from '../model/context.js';
import { quoteName } from '../sql/quote.js';
import { isPolymorphic } from './overloads.js';

const NOT_FOUND = ['42883', '42725', '42601', '42704', '3F000'];

/** A type that a call could pass for a polymorphic parameter. */
export function sampleType(type: string): string {
  if (!isPolymorphic(type)) return type;
  if (type.endsWith('array') && !type.endsWith('nonarray')) return 'integer[]';
  return type.endsWith('multirange') ? 'int4multirange' : type.endsWith('range') ? 'int4range' : 'integer';
}

const resolves = oncePer(
  async ({ newServer }: Servers, use) =>
    !NOT_FOUND.includes((await newServer.session.analyse(`select ${use}`)).error?.code ?? ''),
);

/** Whether the new server finds something for a use of a built-in whose exact signature it lacks. */
export function stillResolves(servers: Servers, builtin: BuiltinFunction | BuiltinOperator): Promise<boolean> {
  const value = (type: string | null): string => (type ? `null::${sampleType(type)}` : '');
  const use =
    'argumentTypes' in builtin
      ? `${builtin.schema}.${quoteName(builtin.name)}(${builtin.argumentTypes.split(', ').map(value).join(', ')})`
      : `(${value(builtin.left)} operator(${builtin.schema}.${builtin.name}) ${value(builtin.right)})`;
  return resolves(servers, use);
}
