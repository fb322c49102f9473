site_name: ccocoa
site_dir: build/site
use_directory_urls: false  # so that the pages also open from disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  navigation_depth: 3

markdown_extensions:
  - toc: {permalink: true}

hooks: [.ci/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false  # read the source, so that nothing need be compiled
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true  # fields, which their class's docstring explains
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - choosing.md
      - worked-example.md
      - glossary.md
  - Use:
      - modelling.md
      - modelling-data.md
      - modelling-costs.md
      - solving.md
      - formats.md
      - pydcop.md
      - command-line.md
      - distributed.md
      - runner.md
      - mpi.md
      - embedding.md
      - comparing.md
  - Methods:
      - methods.md
      - methods-auto.md
      - methods-groups.md
      - methods-plus.md
      - methods-ccocoa.md
      - methods-local-search.md
      - methods-iterative.md
      - methods-dpop.md
      - methods-admm.md
  - Reference:
      - api.md
      - limits.md
      - performance.md
      - experiments.md
      - compatibility.md
  - Develop:
      - contributing.md
      - architecture.md
