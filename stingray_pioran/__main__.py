"""``python -m stingray_pioran`` is the command ``stingray-pioran``."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
