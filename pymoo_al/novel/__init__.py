"""The trajectory methods of Wang and Wah: Lagrangian flows, and Novel's global search."""
