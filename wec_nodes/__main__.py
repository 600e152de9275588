"""`python -m wec_nodes` is `wec`."""

from wec_nodes.cli.main import main

raise SystemExit(main())
