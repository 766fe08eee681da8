/** The twin could not be made or used, which says nothing about the upgrade. The message completes "not proved: ". */
export class NoTwinError extends Error {}

/** The running server changed in a way that the copy could not follow. A new copy may do. */
export class OvertakenError extends NoTwinError {}
