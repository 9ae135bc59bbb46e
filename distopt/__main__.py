from distopt.cli.main import main

main()
