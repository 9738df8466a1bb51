//! Draws the pictures of the kde command.
