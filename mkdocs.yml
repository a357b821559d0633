site_name: cellwatch
site_dir: build/site
strict: true
# The site then opens from disk, without a web server.
use_directory_urls: false
theme:
  name: readthedocs
  # It would be loaded from another host.
  highlightjs: false
extra_css: [site/style.css]
hooks: [docs/site/hooks.py]
exclude_docs: |
  /site/*.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Contents: index.md
      - Tutorial: tutorial.md
  - Guides:
      - Choose inputs: inputs.md
      - Load files and several taps: loading.md
      - Read captures: captures.md
      - Read handset logs: handset-logs.md
      - Use the console: console.md
      - Trace a subscriber: trace.md
      - Query with SQL: sql.md
      - Set up alerts: alerting.md
      - Find coverage problems: coverage.md
      - Analyse MDT and drops: mdt.md
      - Find core network faults: core-network.md
      - Measure the user plane: user-plane.md
      - Check small cells and voice: small-cells.md
      - Follow UMTS sessions: umts.md
      - Export counters: export.md
      - Run the live pipeline: streaming.md
      - Deploy and operate: operations.md
      - Simulate a network: simulator.md
  - Reference:
      - Glossary: glossary.md
      - Configuration: configuration.md
      - Counting rules: counting.md
      - KPIs: kpis.md
      - Store and views: store.md
      - Dashboards: dashboards.md
      - Event format: events.md
      - SQL endpoint: endpoint.md
      - Python API: python.md
      - Limits: limits.md
  - Design:
      - Architecture: architecture.md
      - Performance: performance.md
      - Privacy: privacy.md
