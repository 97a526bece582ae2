site_name: sirbayes
site_description: Rt, nowcasts and forecasts from surveillance data
strict: true
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: "*.py"
hooks: [docs/generated_pages.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would be loaded from the network

markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The parts of a model take their fields as parameters, which griffe cannot see.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - install.md
  - Tasks:
      - In your browser: browser.md
      - A first fit: first-fit.md
      - My disease: diseases.md
      - Late reports: late-reports.md
      - Several signals: signals.md
      - Many localities: many-localities.md
      - Forecasts: forecasts.md
      - Forecasting for a hub: hubs.md
      - Age groups and vaccination: groups.md
      - My own compartments: compartments.md
      - My own model: custom-models.md
      - From EpiEstim or EpiNow2: coming-from.md
  - Look up:
      - reading-results.md
      - your-data.md
      - model.md
      - Forecast methods and skill: forecast-methods.md
      - reports.md
      - classical.md
      - simulate.md
      - Five studies: studies.md
      - commands.md
      - api.md
      - file-formats.md
      - benchmarks.md
      - architecture.md
