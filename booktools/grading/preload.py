"""Importing this does what nbgrader would do on first use, so that no forked worker repeats it."""

import gc

import nbformat
from jupyter_client.provisioning.factory import KernelProvisionerFactory
from nbgrader.api import Base

import booktools.grading.marking  # noqa: F401

Base.registry.configure()
for relaxed in (False, True):
    nbformat.validate(nbformat.v4.new_notebook(), relax_add_props=relaxed)
KernelProvisionerFactory.instance()
gc.freeze()  # Or each worker's collector would go through all of that again.
