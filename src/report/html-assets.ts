export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2330; --soft: #586174; --page: #fff; --panel: #f3f5f8; --rule: #d5dae3;
  --pass: #17753b; --fail: #b3261e; --error: #8a5a00; --notice: #1f5fae; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ef; --soft: #a2abbc; --page: #151922; --panel: #202633;
  --rule: #394254; --pass: #62cf8b; --fail: #ff8a80; --error: #f0be5a; --notice: #86b8fa; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--page); max-width: 62rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
[hidden] { display: none !important; }
.pass { --tone: var(--pass); } .fail, .is-error { --tone: var(--fail); } .error, .is-warning { --tone: var(--error); }
.is-notice { --tone: var(--notice); } .skipped, .is-waived { --tone: var(--soft); }
h1, .verdict { color: var(--tone); border-left: 6px solid; padding-left: .7rem; }
h1 { font-size: 1.5rem; margin: 0 0 .4rem; } h2 { font-size: 1.15rem; margin: 1.8rem 0 .4rem; }
h3 { font-size: 1rem; margin: 1.2rem 0 .3rem; } h4 { margin: .8rem 0 .3rem; color: var(--soft); font-weight: 500; }
p { margin: .25rem 0; } .soft { color: var(--soft); font-size: .88rem; } .problem { color: var(--error); }
table { border-collapse: collapse; width: 100%; margin: 1rem 0; }
th, td { text-align: left; vertical-align: top; padding: .3rem .8rem .3rem 0; border-bottom: 1px solid var(--rule); }
th, .badge { white-space: nowrap; }
.badge { color: var(--tone); font-weight: 700; font-size: .78rem; text-transform: uppercase; letter-spacing: .04em; }
.finding { border-left: 3px solid var(--tone); background: var(--panel); padding: .5rem .8rem; margin: .5rem 0; break-inside: avoid; }
pre { background: var(--page); padding: .4rem .6rem; margin: .4rem 0; white-space: pre-wrap; font-size: .88rem; }
mark { background: none; color: var(--tone); font-weight: 700; text-decoration: underline wavy; text-underline-offset: 3px; }
.bar { width: 100%; height: 14px; display: block; } .bar .free { fill: var(--rule); } .bar .needed { fill: var(--tone); }
.bar .limit { stroke: var(--ink); stroke-width: 3; }
.filter { display: flex; flex-wrap: wrap; gap: .6rem; align-items: center; margin: 1.2rem 0; }
.filter input, .filter select { font: inherit; padding: .3rem .5rem; } .filter input { flex: 1 1 14rem; }
@media print { .filter { display: none; } }
`;

export const SCRIPT = `
const [search, severity, shown] = ['search', 'severity', 'shown'].map((id) => document.getElementById(id));
const findings = [...document.querySelectorAll('.finding')];
function applyFilter() {
  const words = search.value.toLowerCase().split(/\\s+/).filter(Boolean);
  for (const finding of findings) {
    const text = (finding.dataset.scope + ' ' + finding.textContent).toLowerCase();
    finding.hidden = !words.every((word) => text.includes(word)) || !finding.className.includes('is-' + severity.value);
  }
  for (const group of document.querySelectorAll('.group')) group.hidden = !group.querySelector('.finding:not([hidden])');
  shown.textContent = findings.filter((finding) => !finding.hidden).length + ' of ' + findings.length + ' shown';
}
if (search) {
  for (const control of [search, severity]) control.addEventListener('input', applyFilter);
  applyFilter();
}
`;
