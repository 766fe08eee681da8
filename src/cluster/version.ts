import semverCompare from 'semver/functions/compare.js';

export interface Version {
  /** As people write it: 17.5, 19beta1 or 13.8-22.3. */
  text: string;
  major: number;
  /** The PostgreSQL version as semver. */
  base: string;
  /** LightDB's <year>.<release> suffix. */
  release?: { year: number; number: number };
}

/** Reads the output of `--version`. A packager's suffix, such as Debian's, is no LightDB release. */
export function parseVersion(output: string, isLightDB: boolean): Version | undefined {
  const [base, major, minor, stage, stageNumber] =
    /(?<![\w.])(\d+)(?:\.(\d+)(?:\.\d+)?|(devel|alpha|beta|rc)(\d*))/.exec(output) ?? [];
  if (!base) return undefined;
  const preRelease = stage ? `-${stage === 'devel' ? 0 : stage}.${Number(stageNumber)}` : '';
  const version = { text: base, major: Number(major), base: `${Number(major)}.${Number(minor ?? 0)}.0${preRelease}` };
  const suffix = isLightDB ? /^-(\d{2,4})\.(\d+)/.exec(output.slice(output.indexOf(base) + base.length)) : null;
  if (!suffix) return version;
  return { ...version, text: base + suffix[0], release: { year: Number(suffix[1]), number: Number(suffix[2]) } };
}

/** Within one major the suffix decides, and it is no semver pre-release: 13.8-22.10 follows 13.8-22.9. */
export function compareVersions(left: Version, right: Version): number {
  const asSemver = ({ major, release }: Version): string => `${major}.${release?.year}.${release?.number}`;
  const byRelease = left.release && right.release ? semverCompare(asSemver(left), asSemver(right)) : 0;
  return byRelease || semverCompare(left.base, right.base);
}
