import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { Validator } from '@cfworker/json-schema';

// The shipped schema lets later releases add fields. Ours must not have any that it leaves out.
const closed = JSON.parse(
  readFileSync(new URL('../../schema/report.schema.json', import.meta.url), 'utf8'),
  (_, value) => (value?.type === 'object' ? { ...value, additionalProperties: false } : value),
);
const validator = new Validator(closed, '7');

export function assertMatchesSchema(document) {
  const { valid, errors } = validator.validate(JSON.parse(JSON.stringify(document)));
  assert.ok(valid, JSON.stringify(errors.slice(-4), null, 1));
}
