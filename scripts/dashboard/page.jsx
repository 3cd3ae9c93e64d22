// Draws the dashboard's first row with Grafana's own panels, from a Prometheus.
import { lastValueFrom } from 'rxjs';
import React from 'react';
import { createRoot } from 'react-dom/client';
import dashboard from './dashboard.json';

// Grafana's ES modules mistake the default exports of their dependencies when esbuild bundles them.
const data = require('@grafana/data');
const ui = require('@grafana/ui');

const settings = Object.fromEntries(new URLSearchParams(location.search));
const [end, seconds] = [Number(settings.end), Number(settings.seconds)];
const theme = data.createTheme({ colors: { mode: 'dark' } });
const variables = { namespace: '.*', currency: settings.currency, __range: `${seconds}s`, __range_s: seconds };
const fill = (text) => text.replace(/\$\{?(\w+)\}?/g, (whole, name) => variables[name] ?? whole);
const [COLUMN, ROW, GUTTER] = [50, 38, 8];
data.standardTransformersRegistry.setInit(() =>
  Object.values(data.standardTransformers).filter((each, at, all) => all.indexOf(each) === at)
    .map((transformation) => ({ id: transformation.id, name: transformation.id, transformation })));

async function query(target) {
  const asked = new URLSearchParams({ query: fill(target.expr), time: end });
  const answer = await fetch(`${settings.prometheus}/api/v1/query?${asked}`);
  const series = (await answer.json()).data.result;
  const rows = series.map(({ metric, value }) => ({ ...metric, [`Value #${target.refId}`]: Number(value[1]) }));
  return rows.length ? [data.arrayToDataFrame(rows)] : [];
}

// The registry of field settings lives in Grafana's server bundle, so they are applied here.
function configure(frames, { defaults, overrides }) {
  for (const field of frames.flatMap((frame) => frame.fields)) {
    field.config = { ...structuredClone(defaults), ...field.config };
    field.config.custom = { ...defaults.custom };
    const name = field.config.displayName ?? field.name;
    for (const { id, value } of overrides.filter((each) => each.matcher.options === name).flatMap((each) => each.properties)) {
      if (id.startsWith('custom.')) field.config.custom[id.slice(7)] = value;
      else field.config[id] = value;
    }
    field.display = data.getDisplayProcessor({ field, theme, timeZone: 'utc' });
  }
  return frames;
}

const bodies = {
  stat: (frames, size) => (
    <ui.BigValue {...size} theme={theme} colorMode="value" graphMode="none" justifyMode="center"
      value={frames[0].fields[0].display(frames[0].fields[0].values[0])} />
  ),
  table: (frames, size) => <ui.Table {...size} data={frames[0]} />,
};

async function draw(panel) {
  const { x, y, w, h } = panel.gridPos;
  const place = { position: 'absolute', left: x * COLUMN + GUTTER, top: y * ROW + GUTTER };
  if (panel.type === 'row') return <h5 key={panel.id} style={{ ...place, margin: 6 }}>{panel.title}</h5>;
  const answers = (await Promise.all(panel.targets.map(query))).flat();
  const shaped = await lastValueFrom(data.transformDataFrame(panel.transformations ?? [], answers));
  const frames = configure(shaped, panel.fieldConfig);
  return (
    <div key={panel.id} style={place}>
      <ui.PanelChrome title={fill(panel.title)} width={w * COLUMN - GUTTER} height={h * ROW - GUTTER}>
        {(width, height) => (frames.length ? bodies[panel.type](frames, { width, height }) : 'No data')}
      </ui.PanelChrome>
    </div>
  );
}

const bottom = dashboard.panels.filter((panel) => panel.type === 'row')[1].gridPos.y;
Promise.all(dashboard.panels.filter((panel) => panel.gridPos.y < bottom).map(draw)).then((panels) =>
  createRoot(document.body.appendChild(document.createElement('div'))).render(
    <data.ThemeContext.Provider value={theme}>
      <ui.GlobalStyles />
      <main style={{ position: 'relative', width: 24 * COLUMN + GUTTER, height: bottom * ROW + GUTTER }}>{panels}</main>
    </data.ThemeContext.Provider>,
  ));
