"""The experiments on each framework that explain how its figures differ from radint's."""
