transfers:
  - {target: no}
  - {source: no, target: 007}
  - {source: no, target: d}
  - {source: 007, target: c, link: {name: radio}}
