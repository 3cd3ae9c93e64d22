"""Plans over classes of like nodes: to and from a plain problem, spreading and standbys."""
