/** What is known of the version that an extension will have once it is updated. */
export interface ExtensionFact {
  database: string;
  extension: string;
  /** Its update was tried on the twin, and refused. */
  isRefused?: boolean;
  /** Set once its update has worked on the twin: its routines that failed before and no longer do, as `signatureKey` has them. */
  mended?: Set<string>;
}
