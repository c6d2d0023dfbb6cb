from gammactl.cli.main import main

main()
