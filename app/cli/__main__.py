from structride.app.cli import main

main()
