from colsel_jobs.cli import main

main()
