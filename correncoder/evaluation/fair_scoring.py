"""Where version 0.2 kept `score`, which is now in `correncoder.evaluation.scoring`."""

from correncoder.evaluation.scoring import Scores, like_waveform, score, score_settings

__all__ = ["Scores", "like_waveform", "score", "score_settings"]
