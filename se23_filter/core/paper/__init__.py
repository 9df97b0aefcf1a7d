"""The paper's observer: Algorithm 1, its stable form, its aggregates and its funnels."""
