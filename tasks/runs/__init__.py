"""Run folders: their inputs, their manifests and which of them is published."""
