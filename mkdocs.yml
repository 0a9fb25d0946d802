site_name: bcd-harness
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            members_order: source
nav:
  - index.md
  - tutorial.md
  - Using it: [configuration.md, notebooks.md, data.md, multiclass.md, results.md, stores.md, timing.md, analysis.md, questions.md, clusters.md, upgrading.md]
  - Methods: [methods.md, working-set.md, peers.md, extending.md]
  - Findings: [paper.md, performance.md]
  - Reference: [api.md, glossary.md, architecture.md]
