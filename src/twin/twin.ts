import type { Servers, Upgrade } from '../model/context.js';
import type { Server } from '../pg/login.js';
import type { Sealing } from '../system/seal/keeper.js';

/** Whatever changes a server or runs a user's code takes one of these, so a real server cannot be passed by mistake. */
export interface TwinServer extends Server {
  isTwin: true;
}

export interface TwinServers extends Servers {
  oldServer: TwinServer;
  newServer: TwinServer;
}

/** The twin after its upgrade, with both of its servers up. Whatever is done to it harms nothing. */
export interface Twin {
  /** The real clusters. Our servers on them have stopped, so their files are at rest unless the old one is live. */
  real: Upgrade;
  /**
   * `old` is the copy of the old cluster and `new` is what the upgrade made of it. Catalogs and sequences are whole, and
   * each table and index of the user's is an empty file. `databases` are those that both sides have.
   */
  servers: TwinServers;
  /** Private, and removed with the twin. */
  folder: string;
  /** What must stay free there. */
  reserveBytes: number;
  sealing: Sealing;
  /** The upgrade tool ran to its end. Otherwise the new side holds what could be restored past the errors. */
  isUpgraded: boolean;
}
