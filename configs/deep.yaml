# Any boxed or clicked object, with a pretrained network and masks. It needs trackkit[deep].
version: 1
tracker: deep
