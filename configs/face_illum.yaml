# A face under changing light. Finds the face itself when no box is given.
version: 1
tracker: face_illum
find_face: true
