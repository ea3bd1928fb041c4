from spanplan.cli import main

main()
