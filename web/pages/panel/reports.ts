import type { Report, Stats } from 'playahead';
import { byId, make, setText, show } from '../dom';
import { milliseconds, rate } from '../wording';

const SHOWN_BYTES = 40;

/** The WASM reports these fields together with the encoded report. */
const FIELDS: [string, (report: Report) => string][] = [
  ['Sequence', (r) => String(r.sequence)],
  ['Interval', (r) => milliseconds(r.intervalMs)],
  ['Received / late / lost', (r) => `${r.received} / ${r.late} / ${r.lost}`],
  ['Inter-arrival delta', (r) => `${r.interArrivalDeltaMs.toFixed(1)} ms`],
  ['Playout ahead', (r) => milliseconds(r.playoutAheadMs)],
  ['Bandwidth', (r) => rate(1000 * (r.bandwidthKbps ?? 0)) || '–'],
];

export function showReports({ video, audio }: Stats): void {
  const table = byId<HTMLTableSectionElement>('report');
  for (const [i, [name, read]] of FIELDS.entries()) {
    const row =
      table.rows[i] ?? table.appendChild(make('tr', {}, make('th', { scope: 'row' }, name), make('td'), make('td')));
    for (const [column, cell] of [...row.querySelectorAll('td')].entries()) {
      const { report } = column === 0 ? video : audio;
      setText(cell, report ? read(report) : '–');
    }
  }
  const data = (video.report ?? audio.report)?.data;
  if (!data) return;
  const hex = Array.from(data.subarray(0, SHOWN_BYTES), (byte) => byte.toString(16).padStart(2, '0')).join(' ');
  const rest = data.length > SHOWN_BYTES ? ' …' : '';
  show('report-bytes', `${video.report ? 'Picture' : 'Sound'}, ${data.length} bytes: ${hex}${rest}`);
}
