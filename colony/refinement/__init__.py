"""What we add to the paper: surveys, basins, Newton steps, the polish, valleys and curvature."""
