import sys

from bayes_ipbw.cli import main

if __name__ == "__main__":
    sys.exit(main())
