// Failures that come of keeping the twin in. They say nothing about the real upgrade, so they are never a FAIL.
import type { Sealing } from '../system/seal/keeper.js';
import { SERVICE_FILE } from './make/no-connections.js';

/** What the system tells a program that meets the seal, and what a server says of a login or a program that did. */
const MEETS_THE_SEAL = new RegExp(
  [
    'Read-only file system|Network is unreachable|Connection refused|Cannot assign requested address',
    'name resolution|Name or service not known|could not translate host name|could not look up \\w+ user',
    '(LDAP|RADIUS|PAM|GSSAPI|Ident) authentication failed|program ".*" failed',
  ].join('|'),
);
/** A library may leave the system's words out. From a user's RAISE, such words are as likely a refusal of its own. */
const FAILS_TO_CONNECT =
  /(could not|cannot|can't|unable to|failed to) (connect|contact|reach|establish)(?! to invalid database)/i;
const RAISED_BY_USER = / at RAISE\b/;

/** For a server's own words. A client's "could not connect" may only mean that the twin's server is down. */
export function isBlocked({ isSealed }: Sealing, message: string): boolean {
  if (message.includes(SERVICE_FILE)) return true;
  return (
    isSealed && (MEETS_THE_SEAL.test(message) || (FAILS_TO_CONNECT.test(message) && !RAISED_BY_USER.test(message)))
  );
}

/** Completes "not proved: ". */
export function blockedReason({ isSealed }: Sealing, words: string): string {
  return words.includes(SERVICE_FILE) || !isSealed
    ? `the upgrade runs code that connects to another server, which no twin may do: ${words}`
    : `the upgrade seems to need the network, a socket or a file that the twin's seal keeps from it (--no-seal lifts the seal): ${words}`;
}
