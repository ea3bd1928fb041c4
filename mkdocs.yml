site_name: spanplan
site_description: What to measure, what to repair and where a short budget does most good
site_dir: build/site
use_directory_urls: false
theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [navigation.tabs, navigation.footer, content.code.copy]
extra_css: [manual.css]
plugins: [search]
hooks: [manual/mathml.py]
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.superfences
  - pymdownx.highlight:
      extend_pygments_lang: [{ name: jsonc, lang: json }]
  - pymdownx.arithmatex: { generic: true }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: [index.md, start/tutorial.md, start/workspace.md, start/reports.md]
  - Engineer:
      - engineer/structures.md
      - engineer/choosing-inputs.md
      - engineer/observations.md
      - engineer/time.md
      - engineer/reliability.md
      - engineer/action-plan.md
      - engineer/decision.md
      - engineer/inspection-plan.md
      - engineer/lifecycle.md
      - engineer/bounds.md
      - engineer/monitoring.md
      - engineer/surrogates.md
      - engineer/files.md
  - Manager:
      - manager/inventory.md
      - manager/portfolio.md
      - manager/forecast.md
      - manager/network.md
      - manager/maps.md
      - manager/programme.md
  - Integrator:
      - integrator/connect.md
      - integrator/api.md
      - integrator/command-line.md
      - integrator/operations.md
      - integrator/upgrade.md
      - architecture.md
  - Examples: examples/index.md
  - Theory:
      - theory/index.md
      - theory/reliability.md
      - theory/updating.md
      - theory/time.md
      - theory/planning.md
      - theory/decision.md
      - theory/inspection.md
      - theory/lifecycle.md
      - theory/bounds.md
      - theory/monitoring.md
      - theory/surrogates.md
      - theory/forecast.md
      - theory/portfolio.md
      - theory/networks.md
      - theory/validation.md
      - theory/benchmarks.md
  - Reference:
      - reference/action-plan.md
      - reference/portfolio.md
      - reference/forecast.md
      - reference/network.md
      - reference/inspection-plan.md
      - reference/reliability.md
      - reference/next-runs.md
      - reference/decision.md
      - reference/bounds.md
      - reference/lifecycle.md
      - reference/monitoring.md
      - reference/shared.md
      - reference/http.md
      - reference/settings.md
      - reference/commands.md
      - reference/python.md
