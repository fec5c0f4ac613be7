site_name: jaxret
site_description: Differentiable aerosol retrievals in JAX
use_directory_urls: false  # so that the site opens from disk
exclude_docs: hooks/
hooks: [docs/hooks/readme.py, docs/hooks/commands.py, docs/hooks/reference.py]

theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from the network

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_"]
            members_order: source
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - jaxret: index.md
  - Start:
      - Tutorial: tutorial.md
      - Which command: instruments.md
      - The forward model: forward.md
      - Glossary: glossary.md
  - Commands:
      - mfrsr: mfrsr.md
      - satellite: satellite.md
      - composition: composition.md
      - sky: sky.md
      - joint: joint.md
      - zenith: zenith.md
      - forcing: forcing.md
      - optics: particles.md
      - grid: grid.md
      - fetch: fetch.md
      - All options: commands.md
  - Files and results:
      - Reading files: input.md
      - Sky-scan files: sky-files.md
      - Polarimeters: polarimeters.md
      - Assumptions: assumptions.md
      - Results: results.md
      - Conventions: conventions.md
      - Long records: scaling.md
  - Python:
      - Overview: api.md
      - Radiative transfer: radiative-transfer.md
      - Inverse problems: inverse.md
      - API reference: reference.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
      - References: references.md
  - Developing:
      - Architecture: architecture.md
      - Extending jaxret: extending.md
