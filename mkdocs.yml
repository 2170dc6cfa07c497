site_name: ccgjax
strict: true
use_directory_urls: false  # so that the built site also works from a folder
hooks: [launch/site_hooks.py]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
not_in_nav: /repository/

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true, toc_depth: 3, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            members_order: __all__
            filters: public
            docstring_options:  # arguments that several functions share are described in one line
              warn_unknown_params: false
              warn_missing_types: false

nav:
  - Start:
      - index.md
      - ccg.md
      - english.md
      - your-language.md
      - semantics.md
  - The library:
      - api.md
      - chart.md
      - differentiating.md
      - reference.md
  - The learners:
      - scm-best.md
      - scm.md
      - hmm.md
      - induction.md
      - supertaggers.md
      - parsing.md
      - loglinear.md
      - lexcat.md
  - The tool:
      - training.md
      - formats.md
      - universal-dependencies.md
      - evaluation.md
      - grammar.md
      - clusters.md
  - The project:
      - results.md
      - reproducing.md
      - architecture.md
      - upgrading.md
      - glossary.md
      - references.md
