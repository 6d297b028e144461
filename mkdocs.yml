site_name: Mimetic
site_description: "Exterior calculus as a service: mimetic spectral elements on curved meshes"
site_dir: build/site

# The hooks make index.md from the README, the pages of linked files, and reference/.
hooks:
  - scripts/manual/checkout.py
  - scripts/manual/reference.py
watch: [README.md, CONTRIBUTING.md, mimetic_engine, client/mimetic_client]

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Helmholtz decomposition: helmholtz.md
      - Winds and currents: weather.md
      - From a Gmsh file: gmsh.md
      - Concepts: concepts.md
  - Jobs:
      - Job reference: jobs.md
      - Equations: equations.md
      - Materials, walls and sources: materials.md
      - Time, heat and waves: time.md
      - Navier–Stokes flow: flow.md
      - Bodies of revolution: axisymmetric.md
      - Calculus: calculus.md
      - Formulas: formulas.md
      - Meshes: meshes.md
      - Samples: samples.md
      - Arrays and NetCDF: arrays.md
      - How a flow is fitted: fitting.md
      - Accuracy: accuracy.md
      - A tolerance: tolerance.md
      - Results: results.md
      - Pictures: pictures.md
  - Ways in:
      - Web page: web.md
      - Command line: cli.md
      - SDK: sdk.md
      - HTTP: http.md
      - Engine: engine.md
  - API reference:
      - mimetic_engine: reference/engine.md
      - Result classes: reference/results.md
      - The paper's modules: reference/modules.md
      - mimetic_client: reference/client.md
  - Method:
      - The paper: paper.md
      - Numerical methods: numerics.md
      - Performance: performance.md
  - Project:
      - Operating: operating.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
      - Contributing: checkout/CONTRIBUTING.md

not_in_nav: /checkout/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site loads nothing from another host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Headings get the anchors that GitHub gives them.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search:
      separator: '[\s\-_.,()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [., client]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
