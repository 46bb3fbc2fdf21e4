"""The stages of Khokhrin's five receivers."""
