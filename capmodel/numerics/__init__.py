"""Methods that know nothing of channels: roots, linear algebra, storage and conic solvers."""
