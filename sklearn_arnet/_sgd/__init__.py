"""The JAX core. Importing a module that uses JAX is left to the first fit."""
