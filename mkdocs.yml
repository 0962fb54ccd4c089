site_name: Windfolio
site_description: Where to build wind farms, once the electricity markets' reaction is counted
strict: true
# The built site can then be read straight from disk.
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: |
  /site/*.py
  __pycache__/
not_in_nav: /source/

theme:
  name: readthedocs
  highlightjs: false
extra_css: [site/style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            heading_level: 3
            members_order: source
            show_attribute_values: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            inherited_members: true
            # What is listed here is promised to users, so members for the package's own use stay out.
            filters: ["!^_", "!^(but|within|with_inputs|by_hour|cloud|picks_at|place_of|add_component|of)$"]

nav:
  - Home: index.md
  - Learn:
      - concepts.md
      - tutorial-modeler.md
      - tutorial-investor.md
  - Data and scenarios:
      - scenario.md
      - download.md
      - histories.md
      - files.md
      - calibration.md
      - backtest.md
  - Decisions:
      - frontier.md
      - investing.md
      - results.md
      - studies.md
  - Models:
      - model.md
      - network.md
      - departures.md
      - writing-a-model.md
      - cookbook.md
      - solvers.md
      - certificates.md
  - Reference:
      - interface.md
      - api.md
      - performance.md
      - contributing.md
