# A box that also makes sound, from --audio and --array, or from --bearings.
version: 1
tracker: audio_video
