load_from:
  - python_module:
      module_name: closebook_pipelines.definitions
      location_name: closebook
