import type { KindRows } from './row.js';

/** File systems. */
export const SPACE_KINDS = {
  'not-enough-space': { title: 'A file system lacks space', stage: 'stops-upgrade' },
  'not-enough-inodes': { title: 'A file system lacks inodes', stage: 'stops-upgrade' },
  'link-across-file-systems': {
    title: '--link cannot cross file systems',
    stage: 'stops-upgrade',
    toolComplaints: [[/could not create hard link/]],
  },
  'cannot-clone': {
    title: '--clone cannot clone there',
    stage: 'stops-upgrade',
    toolComplaints: [[/could not clone|cloning not supported/]],
  },
  'range-across-file-systems': { title: '--copy-file-range may not cross file systems', stage: 'stops-upgrade' },
  'swap-stray-folder': { title: '--swap fails on a folder that holds no relation', stage: 'stops-upgrade' },
  'status-folder': { title: 'The upgrade cannot copy the status of transactions', stage: 'stops-upgrade' },
  'socket-folder': { title: 'The upgrade cannot make its sockets', stage: 'stops-upgrade' },
  'tablespace-not-writable': { title: 'The upgrade cannot write in a tablespace', stage: 'stops-upgrade' },
} satisfies KindRows;
