# Animals in an arena before a fixed camera, --count of them if that is known.
version: 1
tracker: animals
