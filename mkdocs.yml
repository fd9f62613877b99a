site_name: probefit
site_dir: out/site
use_directory_urls: false  # so that the pages can be opened as files
exclude_docs: |
  *.py
  __pycache__/

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the network
  navigation_depth: 2
extra_css: [site.css]
hooks: [docs/render_equations.py]
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - toc:
      # Headings get the same anchors as in a repository browser.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

nav:
  - index.md
  - Tutorials:
      - Measure a liquid: tutorials/measure-a-liquid.md
      - Make a table for your own probe: tutorials/make-a-table.md
      - Check NRW on a partly filled guide: tutorials/check-nrw.md
  - How-to guides:
      - how-to/calibrate-a-probe.md
      - how-to/characterise-a-probe.md
      - how-to/gate-out-a-connector.md
      - how-to/state-uncertainties.md
      - how-to/measure-a-sheet.md
      - how-to/measure-a-conductive-liquid.md
      - how-to/fit-a-spectrum.md
      - how-to/measure-many-samples.md
      - how-to/measure-at-the-analyser.md
      - how-to/measure-a-laminate.md
      - how-to/calibrate-a-line.md
      - how-to/measure-a-filled-line.md
      - how-to/invert-a-partly-filled-line.md
      - how-to/measure-a-solid-of-any-shape.md
      - how-to/describe-a-fixture.md
      - how-to/run-a-campaign.md
      - how-to/design-a-probe.md
      - how-to/find-tolerances.md
      - how-to/audit-a-table.md
      - how-to/export-a-table.md
      - how-to/import-a-table.md
      - how-to/use-your-own-model.md
      - how-to/use-from-python.md
  - The workbench:
      - how-to/use-the-workbench.md
      - how-to/workbench/edit-a-case.md
      - how-to/workbench/preview-a-design.md
      - how-to/workbench/make-a-table.md
      - how-to/workbench/measure-from-files.md
      - how-to/workbench/measure-at-the-analyser.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/python.md
      - reference/case-files.md
      - reference/file-formats.md
      - reference/statuses.md
      - reference/shipped-tables.md
      - reference/exported-code.md
  - Theory:
      - theory/conventions.md
      - theory/solvers.md
      - theory/solids.md
      - theory/model-reduction.md
      - theory/tables.md
      - theory/calibration.md
      - theory/time-gating.md
      - theory/inversion.md
      - theory/uncertainty.md
      - theory/sources.md
  - The project:
      - gallery.md
      - validation.md
      - architecture.md
