from neighbourhoods.cli import main

main()
