from hamp_ros.cli.main import main

main()
