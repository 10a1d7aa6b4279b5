"""The setting `calm`: the published placement and levels stay until a change is worth making."""
