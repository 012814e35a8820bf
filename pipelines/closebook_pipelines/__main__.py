from closebook_pipelines.cli import main

main()
